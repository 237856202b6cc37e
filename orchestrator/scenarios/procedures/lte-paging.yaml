version: 1
title: An idle UE is paged, and comes
clause: TS 24.301 5.6.2
steps:
  - { id: 1, expect: Paging }
  - { id: 2, expect: RRCConnectionRequest, fields: { establishment_cause: mt-access } }
  - { include: lte-normal-service, steps: 3-6 }
  - { id: 7, expect: RRCConnectionReconfiguration, fields: { srb2: true } }
  - { id: 8, expect: RRCConnectionReconfigurationComplete }
