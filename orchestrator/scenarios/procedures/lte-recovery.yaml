version: 1
title: A cell that does not know the UE takes it on through the core
clause: TS 24.301 5.5.3.2.2
steps:
  - { id: 1, expect: RRCConnectionReestablishmentRequest }
  - { id: 2, expect: RRCConnectionReestablishmentReject }
  - { id: 3, expect: RRCConnectionRequest, fields: { establishment_cause: emergency } }
  - { id: 4, expect: RRCConnectionSetup }
  - { id: 5, expect: TrackingAreaUpdateRequest, fields: { active_flag: true } }
  - { id: 6, expect: TrackingAreaUpdateAccept }
  - parallel:
      - { id: 7, expect: TrackingAreaUpdateComplete, leeway: no-new-guti }
      - leeway: connected
        steps:
          - { id: 8, expect: SecurityModeCommand }
          - { id: 9, expect: SecurityModeComplete }
  - leeway: connected
    steps:
      - { id: 10, expect: RRCConnectionReconfiguration, fields: { drbs.rlc: um } }
      - { id: 11, expect: RRCConnectionReconfigurationComplete }
