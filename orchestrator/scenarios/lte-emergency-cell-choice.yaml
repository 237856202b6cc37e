version: 1
name: lte-emergency-cell-choice
title: A cell without ims-EmergencySupport is passed over
clause: modelled on TS 36.304 5.2.9
purposes:
  1: With no cell that supports it, the call fails with that reason
  2: A weaker cell that supports it is chosen
parameters: { rat: lte }
config:
  ue: { usim: none }
cells:
  A: { ims_emergency: false }
  B: { level: off }
  C: { barred: true }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, dial: 112 }
  - { id: 3, purpose: 1, indication: failed, fields: { cause: { contains: ims-EmergencySupport } } }
  - { id: 4, set: { ran.handover: false } }
  - { id: 5, cells: { B: suitable } }
  - { id: 6, dial: 112 }
  - { id: 7, purpose: 2, include: $rat-anonymous-call, cell: B }
