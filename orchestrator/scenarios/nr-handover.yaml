version: 1
name: nr-handover
title: An emergency call is handed over as the levels cross
clause: modelled on TS 23.502 4.9.1.3
purposes:
  1: The UE reports the better cell and is sent there with a fresh key
  2: It arrives on the target cell, and speech flows there in the same SIP dialog
cells:
  A: { rat: nr }
  B: { rat: nr, level: -100 }
steps:
  - { include: lte-handover, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
