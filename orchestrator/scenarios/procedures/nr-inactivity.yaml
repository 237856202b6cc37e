version: 1
title: An eCall-only UE leaves the network 12 hours after its call
clause: TS 24.501 5.5.3
steps:
  - { id: 1, include: nr-idle }
  - { id: 2, expect: RRCSetupRequest, after: 43190s }
  - { id: 3, expect: RRCSetup }
  - { id: 4, expect: DeregistrationRequest, direction: uplink, fields: { switch_off: false } }
  - { id: 5, expect: DeregistrationAccept }
  - { id: 6, expect: RRCRelease }
