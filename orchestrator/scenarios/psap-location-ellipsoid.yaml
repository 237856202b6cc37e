version: 1
name: psap-location-ellipsoid
title: The PSAP takes a call whose location is an ellipsoid
clause: RFC 5491 5.2.7
purposes:
  1: The PSAP answers and is heard
config:
  ue.location:
    shape: ellipsoid
    latitude: 47.07
    longitude: 15.44
    altitude_m: 390
    semi_major_m: 30
    semi_minor_m: 15
    vertical_m: 5
    orientation_deg: 45
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: ellipsoid } }
