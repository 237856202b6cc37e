version: 1
title: The UE closes its emergency PDN connection
clause: TS 24.301 6.5.2
steps:
  - when: { ue.disconnect_after_call: true }
    steps:
      - { id: 1, expect: PdnDisconnectRequest, keep: { closed: linked_bearer } }
      - { id: 2, expect: [RRCConnectionReconfiguration, DeactivateEpsBearerContextRequest], fields: { id: $closed } }
      - { id: 3, expect: RRCConnectionReconfigurationComplete }
      - { id: 4, expect: DeactivateEpsBearerContextAccept }
