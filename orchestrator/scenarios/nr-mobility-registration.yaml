version: 1
name: nr-mobility-registration
title: An idle UE reselects into another tracking area, and updates there periodically
clause: modelled on TS 24.501 5.5.1.3
purposes:
  1: The UE updates on entering a new tracking area
  2: The UE updates when its periodic timer runs out
  3: A number that the network sent is an emergency number
config:
  core: { periodic_update: 30min }
cells:
  A: { rat: nr }
  B: { rat: nr, level: non-suitable }
steps:
  - { include: lte-tracking-area-update, with: { rat: nr }, purposes: { 1: 1, 2: 2, 3: 3 } }
