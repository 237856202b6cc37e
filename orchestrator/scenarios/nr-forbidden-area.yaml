version: 1
name: nr-forbidden-area
title: A UE refused in one tracking area keeps out of it
clause: modelled on TS 38.523-1 11.4.5
purposes:
  1: The UE attaches on a weaker cell of another area, and stays there
config:
  core: { reject: { cause: 15, tac: 1 } }
cells:
  A: { rat: nr }
  B: { rat: nr, level: suitable }
# The stronger cell is reported, and the core refuses the handover.
allow: [MeasurementReport]
steps:
  - { include: lte-forbidden-area, with: { rat: nr }, purposes: { 1: 1 } }
