version: 1
name: psap-location-circle
title: The PSAP takes a call whose location is a circle
clause: RFC 5491 5.2.3
purposes:
  1: The PSAP answers and is heard
config:
  ue.location: { shape: circle, latitude: 47.07, longitude: 15.44, radius_m: 40 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: circle } }
