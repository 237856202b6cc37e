version: 1
title: The UE deregisters after its call
clause: TS 24.501 5.5.2.2
steps:
  - when: { ue.detach_after_call: true }
    steps:
      - { id: 1, expect: DeregistrationRequest, direction: uplink, fields: { switch_off: false } }
      - { id: 2, expect: DeregistrationAccept }
      - { id: 3, expect: RRCRelease }
