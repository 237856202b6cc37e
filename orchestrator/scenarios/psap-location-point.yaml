version: 1
name: psap-location-point
title: The PSAP takes a call whose location is a point
clause: RFC 5491 5.2.1
purposes:
  1: The PSAP answers and is heard
config:
  ue.location: { shape: point, latitude: 47.07, longitude: 15.44 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: point } }
