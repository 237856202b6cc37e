version: 1
name: nr-rejected-then-emergency
title: After its attach is refused, a UE can still call the emergency number
clause: modelled on TS 38.523-1 11.4.9
purposes:
  1: The UE does not try an ordinary attach again
  2: It attaches for emergency, and its call is answered
config:
  # Causes 7, 11, 12 and 15 lead to the same.
  core: { reject: { cause: 3 } }
  network: { authenticate_emergency: false }
cells:
  A: { rat: nr }
steps:
  - { include: lte-rejected-then-emergency, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
