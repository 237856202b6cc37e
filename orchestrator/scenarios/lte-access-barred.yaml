version: 1
name: lte-access-barred
title: The emergency number works on a cell that bars ordinary access
clause: modelled on TS 36.331 5.3.3.2
purposes:
  1: The UE sends no data while access is barred
  2: Its emergency call is not barred
parameters: { rat: lte }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, cell: A }
  - { id: 3, set: { cells.A.access_barred: true } }
  - { id: 4, wait: 1s }
  - { id: 5, do: connect }
  - { id: 6, purpose: 1, forbid: rrc, direction: uplink, for: 30s }
  - { id: 7, dial: 112 }
  - { id: 8, purpose: 2, include: $rat-call }
