# yaml-language-server: $schema=limpet.schema.json
# A complete configuration: each client address always reaches the same backend.
listen: 8080
backends: [127.0.0.1:9001, 127.0.0.1:9002]
