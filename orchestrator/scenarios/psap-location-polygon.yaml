version: 1
name: psap-location-polygon
title: The PSAP takes a call whose location is a polygon
clause: RFC 5491 5.2.2
purposes:
  1: The PSAP answers and is heard
config:
  ue.location:
    shape: polygon
    corners:
      - { latitude: 47.070, longitude: 15.440 }
      - { latitude: 47.070, longitude: 15.443 }
      - { latitude: 47.072, longitude: 15.441 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: polygon } }
