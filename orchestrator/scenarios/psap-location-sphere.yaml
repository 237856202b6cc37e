version: 1
name: psap-location-sphere
title: The PSAP takes a call whose location is a sphere
clause: RFC 5491 5.2.6
purposes:
  1: The PSAP answers and is heard
config:
  ue.location: { shape: sphere, latitude: 47.07, longitude: 15.44, altitude_m: 390, radius_m: 25 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: sphere } }
