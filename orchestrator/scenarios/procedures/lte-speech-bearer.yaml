version: 1
title: The speech bearer is set up
steps:
  - leeway: speech-bearer
    steps:
      - { id: 1, expect: [RRCConnectionReconfiguration, ActivateDedicatedEpsBearerContextRequest], fields: { qci: 1 } }
      - { id: 2, expect: RRCConnectionReconfigurationComplete }
      - { id: 3, expect: ActivateDedicatedEpsBearerContextAccept }
