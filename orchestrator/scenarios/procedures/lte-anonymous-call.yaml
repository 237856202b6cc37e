version: 1
title: A UE attaches for emergency and calls without registering
clause: TS 36.508 4.5A.5
parameters: { authentication: skipped, integrity: 0, ciphering: 0 }
steps:
  - include: lte-limited-service
    steps: 2-20
    with: { authentication: $authentication, integrity: $integrity, ciphering: $ciphering }
