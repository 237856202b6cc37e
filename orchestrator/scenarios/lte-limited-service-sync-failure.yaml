version: 1
name: lte-limited-service-sync-failure
title: The USIM is ahead of the HSS, and the call goes on with null algorithms
clause: TS 36.508 4.5A.5, step 5a2b1
config:
  ue: { sqn: 1000000 }
cells:
  A: { csg: 1 }
steps:
  - when: { subscribers.algorithm: milenage }
    include: lte-limited-service
    with: { authentication: fails, failure_cause: 21, integrity: 0, required_integrity: 0, ciphering: 0, key_set: 0 }
  # The test USIM of TS 34.108 does not check that a sequence number is fresh.
  - { when: { subscribers.algorithm: test }, include: lte-limited-service }
