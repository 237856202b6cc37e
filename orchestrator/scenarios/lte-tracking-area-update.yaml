version: 1
name: lte-tracking-area-update
title: An idle UE reselects into another tracking area, and updates there periodically
clause: modelled on TS 36.523-1 11.2.6
purposes:
  1: The UE updates on entering a new tracking area
  2: The UE updates when its periodic timer runs out
  3: A number that the network sent is an emergency number
parameters: { rat: lte }
config:
  core: { periodic_update: 30min }
cells:
  A: {}
  B: { level: non-suitable }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: $rat-registration, cell: A }
  - { id: 3, cells: { A: suitable, B: serving } }
  - { id: 4, purpose: 1, include: $rat-update, cell: B }
  - { id: 5, purpose: 2, include: $rat-update, cell: B, with: { periodic: true, after: 1790s } }
  - { id: 6, dial: 117 }
  - { id: 7, purpose: 3, include: $rat-call, cell: B, with: { service: "urn:service:sos.police" } }
