version: 1
name: lte-alternative-service
title: A number that only the network knows as an emergency number
clause: modelled on TS 24.229 5.1.6.8.1
purposes:
  1: The network answers the ordinary call with 380
  2: The UE then places it as an emergency call
parameters: { rat: lte }
config:
  ims: { emergency_numbers: [{ number: 1414, category: mountain }] }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, steps: 2..16A }
  - { id: 3, dial: 1414 }
  - { id: 4, include: $rat-open-pdn, with: { type: initial, apn: ims } }
  - { id: 5, include: ims-registration, with: { sos: absent } }
  - { id: 6, expect: INVITE, fields: { request_uri: { contains: "1414" } } }
  - { id: 6A, expect: 100 INVITE, optional: true }
  - { id: 7, purpose: 1, expect: 380 INVITE, fields: { alternative.type: emergency } }
  - { id: 8, expect: ACK }
  - { id: 9, purpose: 2, include: registered-call, with: { rat: $rat, service: "urn:service:sos.mountain" } }
