version: 1
title: The UE arrives, and updates its registration
steps:
  - { id: 1, expect: RRCReconfigurationComplete }
  - { id: 2, expect: HandoverNotify }
  - { id: 3, expect: UEContextReleaseCommand, cell: A, fields: { cause: successful-handover } }
  - leeway: known-area
    steps:
      - { id: 4, expect: RegistrationRequest, fields: { registration_type: mobility } }
      - { id: 5, expect: RegistrationAccept, fields: { tai_list: $cell.tai }, usual: { tai_list: [$cell.tai] } }
      - { id: 6, expect: RegistrationComplete, leeway: no-new-guti }
