version: 1
name: lte-handover-failure
title: A UE that never reaches the target falls back to its source cell
clause: modelled on TS 36.331 5.3.5.6
purposes:
  1: The connection is re-established on the source cell, and speech flows again in the same SIP dialog
parameters: { rat: lte }
config:
  ue: { fault: fail-handover }
cells:
  A: {}
  B: { level: non-suitable }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: $rat-call, cell: A }
  - { id: 5, cells: { A: suitable, B: serving } }
  - { id: 6, include: $rat-handover-command }
  - { id: 7, cells: { A: serving, B: non-suitable } }
  - { id: 8, purpose: 1, include: $rat-reestablishment, cell: A, with: { cause: handover-failure } }
  - { id: 9, purpose: 1, expect: HandoverCancel, cell: A }
  - { id: 10, purpose: 1, include: speech, cell: A }
  - { id: 11, purpose: 1, include: $rat-call-release, cell: A }
  - { id: 12, include: $rat-disconnect, cell: A }
