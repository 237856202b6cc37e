version: 1
title: The UE reports a better cell, and is sent there
clause: TS 23.502 4.9.1.3
steps:
  - { id: 1, expect: MeasurementReport, cell: A, fields: { neighbours.0.pci: $cells.B.pci } }
  - { id: 2, expect: HandoverRequired, cell: A }
  - { id: 3, expect: HandoverRequest, cell: B }
  - { id: 4, expect: HandoverRequestAcknowledge, cell: B }
  - id: 5
    expect: RRCReconfiguration
    cell: A
    fields: { srb2: true, handover.target_pci: $cells.B.pci }
    usual: { handover.next_hop_chaining_count: 2 }
