version: 1
title: A registration update from idle mode
clause: TS 24.501 5.5.1.3
parameters: { periodic: false, after: 0s }
steps:
  - { id: 1, expect: RRCSetupRequest, after: $after, leeway: periodic-timer }
  - { id: 2, expect: RRCSetup }
  - unless: { periodic: true }
    steps:
      - id: 3
        expect: [RRCSetupComplete, RegistrationRequest]
        fields: { registration_type: mobility, guti: $guti, registered_core: present, security_header: integrity }
      - id: 4
        expect: RegistrationAccept
        fields: { tai_list: $cell.tai }
        usual: { tai_list: [$cell.tai], guti: { not: $guti } }
        keep: { guti: guti }
      - { id: 5, expect: RegistrationComplete, leeway: no-new-guti }
  - when: { periodic: true }
    steps:
      - { id: 3, expect: [RRCSetupComplete, RegistrationRequest], fields: { registration_type: periodic, guti: $guti, registered_core: absent } }
      - { id: 4, expect: RegistrationAccept }
  - { id: 6, expect: RRCRelease, leeway: always }
