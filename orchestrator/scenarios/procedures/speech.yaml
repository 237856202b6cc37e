version: 1
title: Speech flows both ways on the QCI 1 bearer
steps:
  - parallel:
      - { id: 1, expect: RTP, direction: uplink, at_least: 1, fields: { qci: 1 } }
      - { id: 2, expect: RTP, direction: downlink, at_least: 1, fields: { qci: 1 } }
  - { id: 3, indication: speech-heard }
