version: 1
name: nr-handover-failure
title: A UE that never reaches the target falls back to its source cell
clause: modelled on TS 38.331 5.3.5.8.3
purposes:
  1: The connection is re-established on the source cell, and speech flows again in the same SIP dialog
config:
  ue: { fault: fail-handover }
cells:
  A: { rat: nr }
  B: { rat: nr, level: non-suitable }
steps:
  - { include: lte-handover-failure, with: { rat: nr }, purposes: { 1: 1 } }
