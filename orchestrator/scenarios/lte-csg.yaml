version: 1
name: lte-csg
title: An emergency call from a closed cell leaves nothing on the USIM
clause: TS 36.523-1 11.2.3
purposes:
  1: On a CSG cell that it may not use, the UE attaches for emergency bearer services
  3: Once detached, the UE has deleted what it held while attached for emergency
config:
  network: { authenticate_emergency: false }
  # With true, the UE takes steps 23Ba1 and 23Ba2 in place of step 25.
  ue: { detach_after_call: false }
cells:
  A: { level: serving }
  B: { level: non-suitable, csg: 2 }
steps:
  - id: preamble
    title: The UE is registered and idle on cell A
    steps:
      - { id: SIB1-A, expect: SystemInformationBlockType1, cell: A, fields: { csg_indication: false, csg_identity: absent } }
      - { id: SIB1-B, expect: SystemInformationBlockType1, cell: B, fields: { csg_indication: true, csg_identity: 2 } }
      - { id: SIB4-A, expect: SystemInformation, cell: A, fields: { csg_pci_range.start: 2, csg_pci_range.range: absent } }
      - { id: SIB4-B, expect: SystemInformation, cell: B, fields: { csg_pci_range.start: 2, csg_pci_range.range: absent } }
      - { id: 1, do: switch-on }
      - { include: lte-registration, cell: A }
  - { id: 1, cells: { A: off, B: serving } }
  - { id: 2, wait: 1min }
  - { id: 3, dial: 112 }
  - id: 4
    purpose: 1
    cell: B
    allow: [RRCConnectionRequest, RRCConnectionSetup]
    expect: [RRCConnectionSetupComplete, AttachRequest, PdnConnectivityRequest]
    fields:
      attach_type: emergency
      ksi: $ksi
      tsc: 0
      guti: $guti
      last_visited_tai: $cells.A.tai
      old_lai: absent
      tmsi_status: absent
      request_type: emergency
      security_header: integrity
      registered_core: present
  - { id: 5-14, cell: B, include: lte-limited-service, steps: 7-16, with: { integrity: 0, required_integrity: 0, ciphering: 0, key_set: 0 } }
  - { id: 15-23, cell: B, include: lte-limited-service, steps: 17-20 }
  - { id: 23A, cell: B, include: lte-call-release }
  - when: { ue.detach_after_call: true }
    steps:
      - { id: 23Ba1, expect: DetachRequest, direction: uplink, fields: { detach_type: eps, switch_off: false } }
      - { id: 23Ba2, expect: DetachAccept }
      - { id: 23Ba3, expect: RRCConnectionRelease }
  - { id: 24, do: switch-off }
  - when: { ue.detach_after_call: false }
    steps:
      - { id: 25, expect: DetachRequest, direction: uplink, fields: { switch_off: true } }
      - { id: 25A, title: A switch-off is not answered, forbid: DetachAccept, for: 1s }
      - { id: 25B, expect: RRCConnectionRelease }
  - { id: 26, cells: { A: serving, B: off } }
  - { id: 27, do: switch-on }
  - id: 28
    purpose: 3
    cell: A
    allow: [RRCConnectionRequest, RRCConnectionSetup]
    expect: [RRCConnectionSetupComplete, AttachRequest]
    fields: { ksi: 7, tsc: 0, guti: $guti, last_visited_tai: $cells.A.tai, tmsi_status: absent, security_header: plain }
  - { id: 29-42b1, cell: A, include: lte-registration, steps: 5-17 }
