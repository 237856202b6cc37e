version: 1
title: An ordinary attach is refused
clause: TS 24.301 5.5.1.2.5
steps:
  - { include: lte-registration, steps: 2..9a2 }
  - { id: 10, expect: AttachReject, fields: { cause: $core.reject.cause, security_header: ciphered } }
  - { id: 11, expect: RRCConnectionRelease }
