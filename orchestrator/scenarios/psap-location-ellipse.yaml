version: 1
name: psap-location-ellipse
title: The PSAP takes a call whose location is an ellipse
clause: RFC 5491 5.2.4
purposes:
  1: The PSAP answers and is heard
config:
  ue.location: { shape: ellipse, latitude: 47.07, longitude: 15.44, semi_major_m: 80, semi_minor_m: 30, orientation_deg: 45 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: ellipse } }
