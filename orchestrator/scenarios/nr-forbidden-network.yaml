version: 1
name: nr-forbidden-network
title: A UE refused by one network stores that, and goes to another
clause: modelled on TS 38.523-1 11.4.2
purposes:
  1: After being switched off and on, the UE still avoids the network that refused it
config:
  core: { reject: { cause: 11, tac: 1 } }
cells:
  A: { rat: nr, plmn: 002-98 }
  B: { rat: nr, level: off }
# The stronger cell is reported, and the core refuses the handover.
allow: [MeasurementReport]
steps:
  - { include: lte-forbidden-network, with: { rat: nr }, purposes: { 1: 1 } }
