version: 1
name: lte-emergency-periodic-detach
title: A UE attached for emergency detaches locally in place of a periodic update
clause: modelled on TS 36.523-1 11.2.4
purposes:
  1: When its periodic timer runs out, the UE detaches and sends no update
  2: Its next call, to an emergency number of UEs with no USIM, starts with a new emergency attach
parameters: { rat: lte }
config:
  core: { periodic_update: 30min }
  ue: { usim: none, detach_after_call: false }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, dial: 112 }
  - { id: 3, include: $rat-anonymous-call, cell: A }
  - { id: 4, include: $rat-call-release }
  - { id: 5, include: $rat-idle }
  - { id: 6, purpose: 1, forbid: rrc, direction: uplink, for: 31min }
  - { id: 7, purpose: 1, indication: detached }
  - { id: 8, dial: 999 }
  - { id: 9, purpose: 2, include: $rat-anonymous-call }
