version: 1
name: lte-hss-unavailable
title: The HSS cannot be reached, and the call goes on with null algorithms
clause: modelled on TS 24.301 5.5.1.2.3
config:
  subscribers: { hss_available: false }
cells:
  A: { csg: 1 }
steps:
  - include: lte-limited-service
    with: { identity: usim, authentication: skipped, integrity: 0, required_integrity: 0, ciphering: 0, key_set: 0 }
