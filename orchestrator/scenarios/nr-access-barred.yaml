version: 1
name: nr-access-barred
title: The emergency number works on a cell that bars ordinary access
clause: modelled on TS 38.331 5.3.14
purposes:
  1: The UE sends no data while access is barred
  2: Its emergency call is not barred
cells:
  A: { rat: nr }
steps:
  - { include: lte-access-barred, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
