version: 1
title: An ordinary registration is refused
clause: TS 24.501 5.5.1.2.5
steps:
  - { include: nr-registration, steps: 2-9 }
  - { id: 10, expect: RegistrationReject, fields: { cause: $core.reject.cause, security_header: ciphered } }
  - { id: 11, expect: RRCRelease }
