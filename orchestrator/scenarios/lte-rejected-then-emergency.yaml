version: 1
name: lte-rejected-then-emergency
title: After its attach is refused, a UE can still call the emergency number
clause: modelled on TS 36.523-1 11.2.2
purposes:
  1: The UE does not try an ordinary attach again
  2: It attaches for emergency, and its call is answered
parameters: { rat: lte }
config:
  # Causes 7, 11, 12 and 15 lead to the same.
  core: { reject: { cause: 3 } }
  network: { authenticate_emergency: false }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-rejected-attach }
  - { id: 3, purpose: 1, forbid: rrc, direction: uplink, for: 30s }
  - { id: 4, dial: 112 }
  - { id: 5, purpose: 2, include: $rat-anonymous-call }
