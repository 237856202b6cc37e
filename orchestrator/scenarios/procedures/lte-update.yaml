version: 1
title: A tracking area update from idle mode
clause: TS 24.301 5.5.3.2
parameters: { periodic: false, after: 0s }
steps:
  - { id: 1, expect: RRCConnectionRequest, after: $after, leeway: periodic-timer }
  - { id: 2, expect: RRCConnectionSetup }
  - unless: { periodic: true }
    steps:
      - id: 3
        expect: [RRCConnectionSetupComplete, TrackingAreaUpdateRequest]
        fields: { update_type: ta-updating, guti: $guti, registered_core: present, security_header: integrity }
      - id: 4
        expect: TrackingAreaUpdateAccept
        fields: { tai_list: $cell.tai }
        usual: { tai_list: [$cell.tai], guti: { not: $guti } }
        keep: { guti: guti }
      - { id: 5, expect: TrackingAreaUpdateComplete, leeway: no-new-guti }
  - when: { periodic: true }
    steps:
      - { id: 3, expect: [RRCConnectionSetupComplete, TrackingAreaUpdateRequest], fields: { update_type: periodic, guti: $guti, registered_core: absent } }
      - { id: 4, expect: TrackingAreaUpdateAccept }
  - { id: 6, expect: RRCConnectionRelease, leeway: always }
