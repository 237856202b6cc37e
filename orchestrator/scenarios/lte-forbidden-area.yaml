version: 1
name: lte-forbidden-area
title: A UE refused in one tracking area keeps out of it
clause: modelled on TS 36.523-1 11.2.7
purposes:
  1: The UE attaches on a weaker cell of another area, and stays there
parameters: { rat: lte }
config:
  core: { reject: { cause: 15, tac: 1 } }
cells:
  A: {}
  B: { level: suitable }
# The stronger cell is reported, and the core refuses the handover.
allow: [MeasurementReport]
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-rejected-attach, cell: A }
  - { id: 3, purpose: 1, include: $rat-registration, cell: B }
  - { id: 4, purpose: 1, forbid: rrc, direction: uplink, for: 10min }
