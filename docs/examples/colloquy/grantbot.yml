# Start the authoriser first: go run ./docs/examples/colloquy
logins:
  - kind: colloquy
    name: nis
    address: "127.0.0.1:5005"
