version: 1
name: psap-cancel
title: The PSAP ends a call that is cancelled while it rings
clause: RFC 3261 9.2
purposes:
  1: The PSAP answers the cancelled INVITE with 487
config:
  ims: { answer_after: 5s }
allow: [rrc, nas, 180 INVITE, CANCEL, 200 CANCEL, ACK, BYE]
steps:
  - { id: 1, include: psap-call, steps: 1-3 }
  - { id: 2, expect: 100 INVITE }
  - { id: 3, do: hang-up }
  - purpose: 1
    allow: [200 INVITE, RTP]
    either:
      # The P-CSCF signs a 487 of its own, which it sends if the PSAP's 200 has crossed the CANCEL.
      - { id: 4a, expect: 487 INVITE, fields: { warning: { not: { contains: mayday } } } }
      - - { id: 4b1, expect: 487 INVITE }
        - { id: 4b2, inconclusive: "The PSAP answered at once: have it ring for a second or more" }
      - - { id: 4c1, expect: 200 BYE }
        - { id: 4c2, inconclusive: "The PSAP answered the call: have it ring for a second or more" }
  - { id: 5, indication: call-ended }
