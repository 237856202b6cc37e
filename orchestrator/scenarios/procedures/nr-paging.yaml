version: 1
title: An idle UE is paged, and comes
clause: TS 24.501 5.6.2
steps:
  - { id: 1, expect: Paging }
  - { id: 2, expect: RRCSetupRequest, fields: { establishment_cause: mt-access } }
  - { id: 3, expect: RRCSetup }
  - { id: 4, expect: [RRCSetupComplete, ServiceRequest], fields: { service_type: mobile-terminated } }
  - { id: 5, expect: SecurityModeCommand }
  - { id: 6, expect: SecurityModeComplete }
  - { id: 7, expect: [RRCReconfiguration, ServiceAccept], fields: { srb2: true } }
  - { id: 8, expect: RRCReconfigurationComplete }
