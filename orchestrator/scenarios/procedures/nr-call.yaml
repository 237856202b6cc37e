version: 1
title: A registered, idle UE sets up an emergency call
clause: TS 38.508-1 4.9.11
parameters: { service: "urn:service:sos" }
steps:
  - { include: nr-emergency-call, steps: 1-14, with: { service: $service } }
