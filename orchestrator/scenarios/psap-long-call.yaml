version: 1
name: psap-long-call
title: The PSAP keeps a call and its voice up past a session interval
clause: RFC 4028
purposes:
  1: The call outlasts an interval of 90 s, whichever end refreshes it
  2: The PSAP is still heard at the end, and its voice never stopped
config:
  ue: { speech: continuous, session_expires: 90s }
# A PSAP may want a longer interval. The UE then calls again, in the same call.
allow: [rrc, nas, UPDATE, 200 UPDATE]
steps:
  - { id: 1, include: psap-call, steps: 1-6, allow: [422 INVITE, ACK, INVITE] }
  - { id: 2, purpose: 1, wait: 100s }
  - { id: 3, do: speak }
  - { id: 4, purpose: 2, indication: speech-heard }
  - { id: 5, do: measure-speech }
  - id: 6
    purpose: 2
    indication: speech-measured
    fields: { downlink.loss_percent: { at_most: 1 }, longest_gap_ms: { at_most: 1000 } }
  - { id: 7, include: psap-call, steps: 7-10 }
