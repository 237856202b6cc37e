version: 1
title: The UE reports a better cell, and is sent there
clause: TS 23.401 5.5.1.2.2
steps:
  - { id: 1, expect: MeasurementReport, cell: A, fields: { neighbours.0.pci: $cells.B.pci } }
  - { id: 2, expect: HandoverRequired, cell: A }
  - { id: 3, expect: HandoverRequest, cell: B }
  - { id: 4, expect: HandoverRequestAcknowledge, cell: B }
  - id: 5
    expect: RRCConnectionReconfiguration
    cell: A
    fields: { handover.target_pci: $cells.B.pci }
    usual: { handover.next_hop_chaining_count: 2 }
