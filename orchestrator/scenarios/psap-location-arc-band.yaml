version: 1
name: psap-location-arc-band
title: The PSAP takes a call whose location is an arc band
clause: RFC 5491 5.2.5
purposes:
  1: The PSAP answers and is heard
config:
  ue.location:
    shape: arc-band
    latitude: 47.07
    longitude: 15.44
    inner_radius_m: 500
    outer_radius_m: 1000
    start_angle_deg: 30
    opening_angle_deg: 120
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { shape: arc-band } }
