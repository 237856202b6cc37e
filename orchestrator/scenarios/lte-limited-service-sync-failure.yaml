version: 1
name: lte-limited-service-sync-failure
title: The USIM is ahead of the HSS, and the call goes on with null algorithms
clause: TS 36.508 4.5A.5, step 5a2b1
config:
  ue: { sqn: 1000000 }
cells:
  A: { csg: 1 }
steps:
  - include: lte-limited-service
    with: { authentication: fails, failure_cause: 21, integrity: 0, ciphering: 0, key_set: 0 }
