version: 1
name: nr-emergency-periodic-detach
title: A UE attached for emergency detaches locally in place of a periodic update
clause: modelled on TS 24.501 5.3.7
purposes:
  1: When its periodic timer runs out, the UE detaches and sends no update
  2: Its next call, to an emergency number of UEs with no USIM, starts with a new emergency attach
config:
  core: { periodic_update: 30min }
  ue: { usim: none, detach_after_call: false }
cells:
  A: { rat: nr }
steps:
  - { include: lte-emergency-periodic-detach, with: { rat: nr }, purposes: { 1: 1, 2: 2 } }
