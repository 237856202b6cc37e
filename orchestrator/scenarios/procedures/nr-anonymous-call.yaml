version: 1
title: A UE registers for emergency and calls without registering in the IMS
clause: TS 38.508-1 4.9.12
parameters: { authentication: skipped, integrity: 0, ciphering: 0 }
steps:
  - include: nr-no-usim
    steps: 1-18
    with: { imei: { one_of: [present, absent] }, authentication: $authentication, integrity: $integrity, ciphering: $ciphering }
