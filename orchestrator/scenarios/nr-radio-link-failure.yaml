version: 1
name: nr-radio-link-failure
title: A call outlives a short loss of its cell, and then the end of that cell
clause: modelled on TS 38.331 5.3.10
purposes:
  1: The connection is re-established on the same cell
  2: On another cell the call goes on, in the same SIP dialog
config:
  ue: { usim: none }
cells:
  A: { rat: nr }
  B: { rat: nr, level: off }
steps:
  - { include: lte-radio-link-failure, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
