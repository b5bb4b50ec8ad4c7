import { Get, Redirect } from '@nestjs/common';
import { KeywardController, OpenAccess } from '@keyward/http';

@KeywardController('')
@OpenAccess()
export class HomeController {
  /** The address is relative, so that it stays under a proxy's prefix. */
  @Get()
  @Redirect('console')
  home(): void {}
}
