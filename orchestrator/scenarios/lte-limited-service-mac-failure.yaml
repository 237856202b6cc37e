version: 1
name: lte-limited-service-mac-failure
title: The USIM does not trust the network, and the call goes on with null algorithms
clause: TS 36.508 4.5A.5, step 5a2b1
config:
  ue: { k: badbadbadbadbadbadbadbadbadbad00 }
cells:
  A: { csg: 1 }
steps:
  - include: lte-limited-service
    with: { authentication: fails, failure_cause: 20, integrity: 0, required_integrity: 0, ciphering: 0, key_set: 0 }
