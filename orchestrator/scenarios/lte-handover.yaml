version: 1
name: lte-handover
title: An emergency call is handed over as the levels cross
clause: modelled on TS 23.401 5.5.1.2
purposes:
  1: The UE reports the better cell and is sent there with a fresh key
  2: It arrives on the target cell, and speech flows there in the same SIP dialog
parameters: { rat: lte }
cells:
  A: {}
  B: { level: -100 }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: $rat-call, cell: A }
  - { id: 5, cells: { A: -100, B: serving }, over: 5s }
  - { id: 6, purpose: 1, include: $rat-handover-command }
  - { id: 7, purpose: 2, include: $rat-handover-arrival, cell: B }
  - { id: 8, do: speak }
  - { id: 9, purpose: 2, include: speech, cell: B }
  - { id: 10, purpose: 2, include: $rat-call-release, cell: B }
  - { id: 11, include: $rat-disconnect, cell: B }
