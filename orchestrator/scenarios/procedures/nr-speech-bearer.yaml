version: 1
title: The speech flow is added
steps:
  - leeway: speech-bearer
    steps:
      - { id: 1, expect: [RRCReconfiguration, PduSessionModificationCommand], fields: { flows.qci: 1 }, usual: { flows.0.qci: 1 } }
      - { id: 2, expect: RRCReconfigurationComplete }
      - { id: 3, expect: PduSessionModificationComplete }
