version: 1
name: nr-callback
title: The PSAP calls back a UE that has gone idle
clause: modelled on TS 23.167 4.1
purposes:
  1: The UE answers its paging and the call-back, and speech flows
config:
  ue: { disconnect_after_call: false }
cells:
  A: { rat: nr }
steps:
  - { include: lte-callback, with: { rat: nr }, purposes: { 1: 1 } }
