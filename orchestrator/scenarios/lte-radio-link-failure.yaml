version: 1
name: lte-radio-link-failure
title: A call outlives a short loss of its cell, and then the end of that cell
clause: modelled on TS 36.331 5.3.11
purposes:
  1: The connection is re-established on the same cell
  2: On another cell the call goes on, in the same SIP dialog
parameters: { rat: lte }
config:
  ue: { usim: none }
cells:
  A: {}
  B: { level: off }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, dial: 112 }
  - { id: 3, include: $rat-anonymous-call, cell: A }
  - { id: 4, cells: { A: off } }
  - { id: 5, wait: 3s }
  - { id: 6, cells: { A: serving } }
  - { id: 7, purpose: 1, include: $rat-reestablishment, cell: A }
  - { id: 8, purpose: 1, include: speech, cell: A }
  - { id: 9, cells: { A: off, B: serving } }
  - { id: 10, purpose: 2, include: $rat-recovery, cell: B }
  - { id: 11, purpose: 2, include: speech, cell: B }
  - { id: 12, purpose: 2, include: $rat-call-release, cell: B }
  - { id: 13, include: $rat-detach, cell: B }
