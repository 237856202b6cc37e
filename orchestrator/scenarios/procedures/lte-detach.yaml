version: 1
title: The UE detaches after its call
clause: TS 24.301 5.5.2.2
steps:
  - when: { ue.detach_after_call: true }
    steps:
      - { id: 1, expect: DetachRequest, direction: uplink, fields: { detach_type: eps, switch_off: false } }
      - { id: 2, expect: DetachAccept }
      - { id: 3, expect: RRCConnectionRelease }
