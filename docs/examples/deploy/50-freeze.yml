# To freeze prod: mkdir -p auth.d && cp 50-freeze.yml auth.d/
# Delete it there to thaw. It does not stop an owner, so in the terminal log in as a user to try it.
kind: rule
permissions: ["ops:main:app:deploy:prod"]
answer: deny
reason: Prod is frozen for the release
