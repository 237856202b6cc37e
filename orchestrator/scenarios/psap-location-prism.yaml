version: 1
name: psap-location-prism
title: The PSAP takes a call whose location is a prism
clause: RFC 5491 5.2.8
purposes:
  1: The PSAP answers and is heard
config:
  ue.location:
    shape: prism
    altitude_m: 380
    height_m: 12
    corners:
      - { latitude: 47.070, longitude: 15.440 }
      - { latitude: 47.070, longitude: 15.443 }
      - { latitude: 47.072, longitude: 15.441 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: prism } }
