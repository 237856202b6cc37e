version: 1
title: The UE arrives, and updates its tracking area
steps:
  - { id: 1, expect: RRCConnectionReconfigurationComplete }
  - { id: 2, expect: HandoverNotify }
  - { id: 3, expect: UEContextReleaseCommand, cell: A, fields: { cause: successful-handover } }
  - leeway: known-area
    steps:
      - { id: 4, expect: TrackingAreaUpdateRequest, fields: { active_flag: false } }
      - { id: 5, expect: TrackingAreaUpdateAccept, fields: { tai_list: $cell.tai }, usual: { tai_list: [$cell.tai] } }
      - { id: 6, expect: TrackingAreaUpdateComplete, leeway: no-new-guti }
