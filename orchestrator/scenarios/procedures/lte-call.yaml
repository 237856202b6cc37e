version: 1
title: A registered, idle UE sets up an emergency call
clause: TS 36.508 4.5A.4
parameters: { service: "urn:service:sos" }
steps:
  - { include: lte-normal-service, steps: 2-16, with: { service: $service } }
