-- Comments and inner   spaces count.
CREATE TABLE users (name text);

  
