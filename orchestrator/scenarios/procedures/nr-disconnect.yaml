version: 1
title: The UE releases its emergency PDU session
clause: TS 24.501 6.4.3
steps:
  - when: { ue.disconnect_after_call: true }
    steps:
      - { id: 1, expect: PduSessionReleaseRequest, keep: { closed: id } }
      - { id: 2, expect: [RRCReconfiguration, PduSessionReleaseCommand], fields: { id: $closed } }
      - { id: 3, expect: RRCReconfigurationComplete }
      - { id: 4, expect: PduSessionReleaseComplete }
