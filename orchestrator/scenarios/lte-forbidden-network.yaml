version: 1
name: lte-forbidden-network
title: A UE refused by one network stores that, and goes to another
clause: modelled on TS 24.301 5.5.1.2.5
purposes:
  1: After being switched off and on, the UE still avoids the network that refused it
parameters: { rat: lte }
config:
  core: { reject: { cause: 11, tac: 1 } }
cells:
  A: { plmn: 002-98 }
  B: { level: off }
# The stronger cell is reported, and the core refuses the handover.
allow: [MeasurementReport]
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-rejected-attach, cell: A }
  - { id: 3, do: remove-power }
  - { id: 4, cells: { B: suitable } }
  - { id: 5, do: switch-on }
  - { id: 6, purpose: 1, include: $rat-registration, cell: B }
