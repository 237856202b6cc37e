version: 1
name: lte-csg-expiry
title: A UE that leaves its closed group keeps its emergency bearers
clause: modelled on TS 24.301 5.6.1.4
purposes:
  1: The service request is accepted for the emergency bearer alone
config:
  subscribers: { csg: [2] }
  ue: { allowed_csg: [2], disconnect_after_call: false }
cells:
  A: { csg: 2 }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: lte-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: lte-call, cell: A }
  - { id: 5, include: lte-call-release }
  - { id: 6, include: lte-idle }
  - { id: 7, set: { subscribers.csg: [] } }
  - { id: 8, do: connect }
  - { id: 9, expect: RRCConnectionRequest }
  - { id: 10, include: lte-normal-service, steps: 3-6 }
  - { id: 11, purpose: 1, expect: RRCConnectionReconfiguration, fields: { drbs.count: 1, drbs.0.owner: $default_bearer } }
  - { id: 12, expect: RRCConnectionReconfigurationComplete }
