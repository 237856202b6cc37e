version: 1
name: lte-second-pdn
title: A UE opens a second PDN connection, and closes it
clause: modelled on TS 24.301 6.5
purposes:
  1: The connection is opened and closed, and the first one stays
config:
  ue: { pdn_type: ipv4v6, dhcp: true, esm_information: true }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: lte-registration, steps: 2..16A }
  - { id: 3, open_pdn: ims }
  - { id: 4, purpose: 1, include: lte-open-pdn, with: { type: initial, apn: ims } }
  - { id: 5, close_pdn: ims }
  - { id: 6, purpose: 1, include: lte-disconnect }
  - { id: 7, close_pdn: internet }
  - { id: 8, expect: PdnDisconnectRequest }
  - { id: 9, purpose: 1, expect: PdnDisconnectReject, fields: { cause: 49 } }
