version: 1
name: psap-location-none
title: The PSAP takes a call from a phone with no USIM and no location
clause: RFC 6881 9
purposes:
  1: The PSAP answers and is heard
config:
  ue: { usim: none }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call }
