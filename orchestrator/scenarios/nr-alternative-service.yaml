version: 1
name: nr-alternative-service
title: A number that only the network knows as an emergency number
clause: modelled on TS 24.229 5.1.6.8.1
purposes:
  1: The network answers the ordinary call with 380
  2: The UE then places it as an emergency call
config:
  ims: { emergency_numbers: [{ number: 1414, category: mountain }] }
cells:
  A: { rat: nr }
steps:
  - { include: lte-alternative-service, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
