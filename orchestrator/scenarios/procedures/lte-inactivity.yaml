version: 1
title: An eCall-only UE leaves the network 12 hours after its call
clause: TS 24.301 5.5.4
steps:
  - { id: 1, include: lte-idle }
  - { id: 2, expect: RRCConnectionRequest, after: 43190s }
  - { id: 3, expect: RRCConnectionSetup }
  - { id: 4, expect: DetachRequest, direction: uplink, fields: { switch_off: false } }
  - { id: 5, expect: DetachAccept }
  - { id: 6, expect: RRCConnectionRelease }
