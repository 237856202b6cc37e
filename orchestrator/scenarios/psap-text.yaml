version: 1
name: psap-text
title: The PSAP takes real-time text, and types an answer
clause: RFC 6881 14, ED-75; RFC 4103
purposes:
  1: The PSAP accepts the text stream, and text comes back within 30 s
config:
  ue: { text: true }
allow: [rrc, nas]
steps:
  - { id: 1, include: psap-call, steps: 1-6 }
  - { id: 2, purpose: 1, type: "This is a test. Please type a reply.\n" }
  - { id: 3, purpose: 1, indication: text-received, fields: { text: { not: { contains: "\uFFFD" } } } }
  - { id: 4, include: psap-call, steps: 7-10 }
