version: 1
name: psap-voice
title: The PSAP speaks G.711 with no loss and no pause
clause: RFC 6881 14, ED-72 and ED-73
purposes:
  1: The PSAP takes an offer that has only G.711, and is heard
  2: It suppresses no silence, and no more than 1% of its packets are missing
config:
  ue: { codecs: [pcma, pcmu], speech: continuous }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, steps: 1-6 }
  - { id: 2, wait: 6s }
  - { id: 3, do: measure-speech }
  - id: 4
    purpose: 2
    indication: speech-measured
    fields: { downlink.loss_percent: { at_most: 1 }, longest_gap_ms: { at_most: 1000 } }
  - { id: 5, include: psap-call, steps: 7-10 }
