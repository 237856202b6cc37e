version: 1
name: nr-emergency-cell-choice
title: A cell without ims-EmergencySupport is passed over
clause: modelled on TS 38.304 5.2.8
purposes:
  1: With no cell that supports it, the call fails with that reason
  2: A weaker cell that supports it is chosen
config:
  ue: { usim: none }
cells:
  A: { rat: nr, ims_emergency: false }
  B: { rat: nr, level: off }
  C: { rat: nr, barred: true }
steps:
  - { include: lte-emergency-cell-choice, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
