version: 1
title: The cell releases the connection for inactivity
parameters: { from: serving }
steps:
  - { id: 1, release: $from }
  - { id: 2, expect: RRCRelease }
