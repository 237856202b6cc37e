version: 1
name: lte-handover-csg
title: A call is handed into a closed cell, with its emergency bearers only
clause: modelled on TS 23.401 5.5.1.2.1
purposes:
  1: The target admits the emergency bearers of a non-member, and not its other one
  2: The UE arrives on the target cell, and speech flows there in the same SIP dialog
cells:
  A: {}
  B: { level: non-suitable, csg: 2 }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: lte-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: lte-call, cell: A }
  - { id: 5, cells: { A: suitable, B: serving } }
  - { id: 6, include: lte-handover-command, steps: 1-2 }
  - { id: 7, purpose: 1, expect: HandoverRequest, cell: B, fields: { csg_id: 2, csg_member: false, resources.count: 3 } }
  - { id: 8, purpose: 1, expect: HandoverRequestAcknowledge, fields: { admitted.count: 2, failed.0.id: 5 } }
  - { id: 9, purpose: 1, expect: RRCConnectionReconfiguration, cell: A, fields: { handover.target_pci: $cells.B.pci, released_drbs: [1] } }
  - { id: 10, purpose: 2, include: lte-handover-arrival, cell: B }
  - { id: 11, do: speak }
  - { id: 12, purpose: 2, include: speech, cell: B }
  - { id: 13, purpose: 2, include: lte-call-release, cell: B }
  - id: 14
    title: With only its emergency connection left, the UE detaches to regain normal service
    when: { ue.disconnect_after_call: true }
    steps:
      - { id: 1, expect: DetachRequest, direction: uplink, cell: B, fields: { switch_off: false } }
      - { id: 2, expect: DetachAccept }
      - { id: 3, expect: RRCConnectionRelease }
      - { id: 4, include: lte-registration, cell: A, allow: [MeasurementReport] }
